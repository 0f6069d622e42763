from spectrum_survey.bench.speed.map_publish import main

main()
