from spectrum_survey_lab.bench.speed.route_speed import main

main()
