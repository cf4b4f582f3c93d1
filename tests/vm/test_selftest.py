"""bmsctl selftest on the virtual board, with the test as the owner."""

import json

import pytest
from machine import eventually

SMALL_BOARD = "examples/active-full-bridge.conf"
# Long enough for a bleeder of 150 ohms to show in the protector's readings.
LONG_WIRES = "board: { tap_mohm = 300; };\n"
DIRECTORY = "/tmp/selftest"


class Run:
    def __init__(self, guest):
        self.guest, self.answered = guest, 0
        guest.run(
            f"rm -rf {DIRECTORY}; mkdir {DIRECTORY}; cd {DIRECTORY}; mkfifo answers;"
            "(set +e; bmsctl selftest --json --record recording 0<>answers >report 2>questions &"
            " echo $! >pid;"
            "wait $!; echo $? >status) >/dev/null 2>&1 &"
        )

    def read(self, name):
        return self.guest.attempt(f"cat {DIRECTORY}/{name} 2>/dev/null")[1]

    def await_question(self, words):
        def next_question():
            questions = [line for line in self.read("questions").splitlines() if "?" in line]
            assert questions[self.answered :] or not self.read("status"), self.read("report")
            return questions[self.answered :]

        assert words in eventually(next_question, words)[0]

    def answer(self, words, text="y"):
        self.await_question(words)
        self.guest.run(f"echo {text} >{DIRECTORY}/answers")
        self.answered += 1

    def signal(self, name):
        self.guest.run(f"kill -{name} {self.read('pid')}")


def findings(report):
    return [
        check
        for check in report["checks"]
        if check["subject"] not in ("user", "recording", "replay", "emulators")
    ]


def test_it_names_mistakes_on_a_kernels_buses_and_its_recording_replays(guest):
    guest.wire(SMALL_BOARD, LONG_WIRES)
    for mistake in "bleeders-swapped:2", "shunt-reversed":
        guest.board(f"inject {mistake}")
    run = Run(guest)
    for question in "program the protector", "bleeders", "charge switch", "discharge switch", "run a load":
        run.answer(question)
    run.await_question("Switch the load on")
    guest.board("current -0.2")
    run.answer("Switch the load on")
    run.await_question("Switch the load off")
    guest.board("current 0")
    run.answer("Switch the load off")
    run.answer("run a charger", "n")
    run.answer("voltage limits")
    assert eventually(lambda: run.read("status"), "its end") == "1"

    report = json.loads(run.read("report"))
    said = {(check["result"], check["subject"]): check["message"] for check in report["checks"]}
    assert [subject for result, subject in said if result == "failed"] == ["bleeders", "discharge current"]
    assert "2 and 3 are swapped" in said["failed", "bleeders"]
    assert "shunt is reversed" in said["failed", "discharge current"]
    assert "FET off by itself" in said["ok", "protector"] and ("ok", "ALERT") in said
    board = guest.board()
    assert board["bleeding"] == [] and not board["charge"]["conducts"] and not board["discharge"]["conducts"]

    replayed = json.loads(guest.attempt(f"bmsctl probe --json --replay {DIRECTORY}/recording 2>/dev/null")[1])
    print(json.dumps(replayed, indent=1))
    assert findings(replayed) == findings(report)
    assert [check["result"] for check in replayed["checks"] if check["subject"] == "replay"] == ["ok"]
    assert "holds these limits" in guest.run("bmsctl probe")


@pytest.mark.parametrize("name", ["KILL", "STOP"])
def test_a_second_process_opens_the_switches_if_it_dies_or_hangs(guest, name):
    guest.wire("examples/bq76920-only.conf")
    run = Run(guest)
    run.answer("program the protector")
    run.answer("bleeders", "n")
    for question in "charge switch", "discharge switch", "run a load":
        run.answer(question)
    run.await_question("Switch the load on")
    guest.await_paths(True, True)
    run.signal(name)
    # This chip has no host watchdog, so nothing else would open them.
    guest.await_paths(False, False)
    eventually(lambda: "both switches are off" in run.read("questions"), "the second process's word")
