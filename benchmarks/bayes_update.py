from spectrum_survey_lab.bench.speed.bayes_update import main

main()
