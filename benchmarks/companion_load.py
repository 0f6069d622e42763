from spectrum_survey_lab.bench.speed.companion_load import main

main()
