from spectrum_survey_lab.bench.campaign.command import main

if __name__ == "__main__":
    raise SystemExit(main())
