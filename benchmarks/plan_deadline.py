from spectrum_survey_lab.bench.speed.plan_deadline import main

main()
