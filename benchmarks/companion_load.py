from spectrum_survey.bench.speed.companion_load import main

main()
