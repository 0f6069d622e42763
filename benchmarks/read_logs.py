from spectrum_survey.bench.speed.read_logs import main

main()
