from spectrum_survey.bench.speed.network_speed import main

main()
