from spectrum_survey.bench.speed.bayes_update import main

main()
