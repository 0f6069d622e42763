from spectrum_survey.cli.main import main

main()
