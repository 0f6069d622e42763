from spectrum_survey_lab.bench.speed.network_speed import main

main()
