from spectrum_survey_lab.bench.speed.map_publish import main

main()
