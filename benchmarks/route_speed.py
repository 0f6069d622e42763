from spectrum_survey.bench.speed.route_speed import main

main()
