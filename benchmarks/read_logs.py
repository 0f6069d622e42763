from spectrum_survey_lab.bench.speed.read_logs import main

main()
