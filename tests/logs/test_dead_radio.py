from spectrum_survey.logs import read_logs


def test_only_the_real_flight_with_a_dead_receiver_gets_a_note(data_dir):
    paths = [*sorted((data_dir / "flights").glob("*.csv")), data_dir / "files" / "lte-drive-test-50m.csv"]
    notes = [note for path in paths for note in read_logs([path]).account.notes if "flat floor" in note]
    assert len(notes) == 1
    assert notes[0].startswith("usrp-008.csv: 65% of the readings fall abruptly to a flat floor near 27 dB")
