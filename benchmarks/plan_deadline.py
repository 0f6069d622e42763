from spectrum_survey.bench.speed.plan_deadline import main

main()
