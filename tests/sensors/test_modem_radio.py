import math
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from radio_bench import Cable, levels, opened, read, reader_of, until

from spectrum_survey.sensors.base import SensorError
from spectrum_survey.sensors.modem.driver import ModemSensor
from spectrum_survey.sensors.modem.replies import parse_reply

NO_SIGNAL = -math.inf
SERVING, NEIGHBOURS = 'AT+QENG="servingcell"', 'AT+QENG="neighbourcell"'
LTE = '+QENG: "servingcell","NOCONN","LTE","FDD",001,01,1A2B3C,246,1300,3,5,5,BFF,-93,-11,-61,21,35'
NSA = (
    '+QENG: "servingcell","NOCONN"\r\n+QENG: "LTE","FDD",001,01,1A2B3C,246,1300,3,5,5,BFF,-99,-14,-66,7,4,30,-\r\n'
    '+QENG:"NR5G-NSA",001,01,920,-96,18,-10,648768,78,10,1'
)
SA = '+QENG: "servingcell","NOCONN","NR5G-SA","TDD",001,01,1A2B3C4D5,501,64,627264,78,12,-84,-11,22,1,-'
CPSI = "+CPSI: LTE,Online,001-01,0x0BFF,1715004,246,EUTRAN-BAND3,1300,5,5,-110,-889,-601,15"
REPLIES = [
    ("+CSQ: 20, 99", [("RSSI", "", -73)]),
    ("+CSQ: 0,0", [("RSSI", "", -113)]),
    ("+CSQ: 141,99", [("RSSI", "", -75)]),
    ("+CSQ: 99,99", [("RSSI", "", NO_SIGNAL)]),
    ("+CESQ: 99,99,255,255,20,51", [("LTE", "", -90)]),
    ("+CESQ: 99,99,255,255,255,255,60,70,80", [("NR", "", -87)]),
    ("+CESQ: 99,99,255,255,255,255", [("LTE", "", NO_SIGNAL)]),
    (LTE, [("LTE", "1300/246", -93)]),
    (NSA, [("LTE", "1300/246", -99), ("NR", "648768/920", -96)]),
    (SA, [("NR", "627264/501", -84)]),
    ('+QENG: "NR5G-NSA",001,01,65535,-32768,-32768,-32768,0,0', []),
    ('+QENG: "servingcell","SEARCH"', [("", "", NO_SIGNAL)]),
    (CPSI, [("LTE", "1300/246", -88.9)]),
    ("+CPSI: LTE CAT-M1,Online,001-01,0x1,5,7,EUTRAN-BAND20,6300,3,3,-12,-104,-75,9", [("LTE", "6300/7", -104)]),
    ("+CPSI: NR5G_SA,Online,001-01,0x64,99,500,NR5G_BAND78,640704,-770,-110,29", [("NR", "640704/500", -77)]),
    ("+CPSI: NR5G_NSA,47,NR5G_BAND41,509070,-760,-110,21,1,9", [("NR", "509070/47", -76)]),
    ("+CPSI: NO SERVICE,Online", [("", "", NO_SIGNAL)]),
    ("+CPSI: NO SERVICE,Low Power Mode", []),
]


@pytest.mark.parametrize(("reply", "heard"), REPLIES)
def test_replies(reply, heard):
    assert [each[:3] for each in parse_reply(reply.splitlines())] == heard


@given(st.sampled_from([reply for reply, _ in REPLIES]), st.integers(0, 100), st.text(',"-09 .e', max_size=4))
def test_a_damaged_reply_never_gives_an_impossible_level(reply, at, junk):
    for each in parse_reply((reply[:at] + junk + reply[at + 2 :]).splitlines()):
        assert not (each.rss_db > -25 or NO_SIGNAL < each.rss_db < -157)


def modem(tmp_path, replies):
    def answer(command):
        body = "OK" if command == "AT" else f"{replies[command]}\r\n\r\nOK" if command in replies else "ERROR"
        return f"{command}\r\r\n+CREG: 1\r\n\r\n{body}\r\n"

    return Cable(tmp_path / "modem", answer)


@pytest.mark.parametrize(
    ("replies", "keys", "expected"),
    [
        ({SERVING: NSA, "AT+CSQ": "+CSQ: 20,99"}, {}, [("LTE 1300/246", -99), ("NR 648768/920", -96)]),
        ({SERVING: NSA}, {"cells": "nr 648768/920"}, [("NR 648768/920", -96)]),
        ({"AT+CPSI?": CPSI}, {"by": "serving"}, [("LTE", -88.9)]),
        ({"AT+CPSI?": CPSI.replace("-889", "51"), "AT+CESQ": "+CESQ: 99,99,255,255,20,51"}, {}, [("LTE", -90)]),
        ({"AT+CSQ": "+CSQ: 20,99"}, {}, [("RSSI", -73)]),
        ({SERVING: '+QENG: "servingcell","SEARCH"'}, {}, [("no service", NO_SIGNAL)]),
    ],
)
def test_the_best_query_that_a_modem_knows_is_used(tmp_path, replies, keys, expected):
    with modem(tmp_path, replies) as cable, opened(ModemSensor, port=str(cable.path), **keys) as sensor:
        assert levels(read(sensor, 1)) == expected


def test_neighbours_then_no_service_then_no_answer(tmp_path, monkeypatch):
    listed = ["1300,246,-12,-95,-65,0", "1300,7,-15,-104,-70,0", "6300,-,-,-,-,-"]
    replies = {SERVING: LTE, NEIGHBOURS: "\r\n".join(f'+QENG: "neighbourcell intra","LTE",{each}' for each in listed)}
    keys = {"port": str(tmp_path / "modem"), "neighbours": True, "every_s": 0.02}
    with modem(tmp_path, replies) as cable, opened(ModemSensor, **keys) as sensor:
        assert levels(read(sensor, 2)) == [("LTE 1300/246", -93), ("LTE 1300/7", -104)]
        replies |= {SERVING: '+QENG: "servingcell","SEARCH"', NEIGHBOURS: ""}
        assert levels(read(sensor, 2)) == [("LTE 1300/246", NO_SIGNAL), ("LTE 1300/7", NO_SIGNAL)]
        assert set(cable.commands) == {"AT", SERVING, NEIGHBOURS}
        cable.answer = lambda command: ""
        monkeypatch.setattr("spectrum_survey.sensors.modem.driver.ANSWER_S", 0.1)
        with pytest.raises(SensorError, match="does not answer"):
            read(sensor, 1)


def test_readings_return_after_unplugging_and_are_dated_by_the_latency(tmp_path, monkeypatch):
    monkeypatch.setattr("spectrum_survey.sensors.support.reader.RETRY_S", 0.02)
    with reader_of(ModemSensor, port=str(tmp_path / "modem"), every_s=0.02, latency_s=10) as reader:
        for index in (20, 10):
            until(lambda: "No such file" in (reader.problem or ""))
            reader.take()
            plugged_s = time.monotonic()
            with modem(tmp_path, {"AT+CSQ": f"+CSQ: {index},99"}):
                measured_s, sample = until(reader.take)[0]
            assert sample.rss_db == -113 + 2 * index
            assert plugged_s - 10.1 <= measured_s <= time.monotonic() - 10


def test_served_by_a_cell_that_is_not_wanted_it_records_nothing_but_is_alive(tmp_path):
    with modem(tmp_path, {SERVING: LTE}) as cable, opened(ModemSensor, port=str(cable.path), cells="NR 1/2") as sensor:
        before_s = time.monotonic()
        assert sensor.read() == [] and sensor.alive_s >= before_s
