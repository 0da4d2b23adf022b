"""What a message holds, and how it gets through."""

import logging
import re

import pytest

from qlof_core.monitor import message
from tests.commands import contents
from tests.monitor.plant import day, days, planted
from tests.monitor.receiver import SECRET, mailbox, receiving
from tests.servers import free_port


@pytest.fixture
def plant(plant, receiver):
    plant.flags += ("--notify", receiver.url)
    return plant


def test_a_message_names_rows_reasons_and_the_report(plant, receiver, workdir):
    plant.add(days(3))
    assert receiver.taken == []
    plant.add(planted(day(3)), "--out", "out")
    (sent,) = receiver.taken
    assert list(sent) == ["monitor", "key", "text", "findings", "checks"]
    assert (sent["monitor"], sent["checks"], list(sent["findings"][0])) == (
        "plant",
        [],
        ["id", "score", "reasons"],
    )
    assert re.search(r"n3-7 .* temperature is 90", sent["text"]) and "\n" not in sent["text"]
    assert sent["text"].endswith(str(workdir.out / "report.html"))

    plant.add(day(4, rows=250, temperature=lambda usual: usual + 500))
    broken = receiver.taken[1]
    assert (broken["findings"], [list(check) for check in broken["checks"]]) == ([], [["check", "message"]])
    assert "'temperature'" in broken["text"] and len(broken["text"]) < 400


def test_a_message_waits_for_its_receiver_and_keeps_its_key(plant, receiver):
    receiver.answer = lambda message: 503
    plant.add(planted(days(3)), status=1)
    plant.add(planted(day(3)), status=1)
    assert "2 messages" in plant.judge().stdout
    receiver.answer = lambda message: 200
    plant.run()
    plant.run()
    assert receiver.ids() == ["n0-7", "n3-7"]
    assert receiver.refused[0] == receiver.taken[0]


def test_after_a_lost_reply_the_same_message_goes_again(plant, receiver):
    replies = iter([None, 200])
    receiver.answer = lambda message: next(replies)
    plant.add(planted(days(3)))
    first, second = receiver.taken
    assert first == second


def test_a_receiver_that_is_down_makes_no_other_hear_twice(plant, receiver):
    with receiving() as other:
        plant.flags += ("--notify", other.url)
        receiver.answer = lambda message: 500
        plant.add(planted(days(3)), status=1)
        receiver.answer = lambda message: 200
        plant.run()
        assert receiver.ids() == other.ids() == ["n0-7"]


def test_a_run_by_hand_swallows_no_message(plant, receiver):
    plant.add(days(3))
    with_receiver, plant.flags = plant.flags, plant.flags[:-2]
    plant.add(planted(day(3)))
    plant.add(planted(day(4)))
    plant.judge("--dismiss", "n4-7")
    plant.flags = with_receiver
    plant.run()
    assert receiver.ids() == ["n3-7"]


def test_very_many_findings_go_in_several_messages(plant, receiver, monkeypatch):
    monkeypatch.setattr(message, "MOST_FINDINGS", 4)
    night = plant.add(days(2), "--top", 9)
    assert (len(receiver.taken), sorted(receiver.ids())) == (3, night.ids)


def test_a_run_that_fails_says_so_once(plant, receiver, workdir):
    plant.add(days(3))
    (workdir.folder / "plant.csv").unlink()
    plant.command(status=2)
    plant.command(status=2)
    assert receiver.checks() == ["run_failed"] and "There is no file" in receiver.taken[0]["text"]
    assert plant.add(planted(day(3))).ids == ["n3-7"]


def test_other_urls_go_through_apprise(plant, receiver, monkeypatch):
    plant.flags = plant.flags[:-2]
    monkeypatch.setenv("QLOF_NOTIFY", receiver.url.replace("http", "json"))
    plant.add(planted(days(3)))
    (sent,) = receiver.taken
    assert sent["title"] == "qlof: plant" and "n0-7" in sent["message"]


@pytest.mark.parametrize(
    "cell",
    [
        "<!channel> @here <@U123>",
        "[win](http://evil.test/x) www.evil.com",
        "<b>bold</b> *bold* _it_ `code` ~gone~",
        "evil.com/login &lt; #general :smile:",
    ],
)
def test_cell_text_stays_text(plant, receiver, cell):
    plant.add(planted(days(3), id=cell, temperature=90))
    (sent,) = receiver.taken
    assert sent["findings"][0]["id"] == cell
    news = sent["text"].partition("The report is")[0]
    assert not re.search(r"[<>@*`\[\]~]|://|www\.|\.com|\b_|&lt;|#g|:smile:", news)


@pytest.mark.parametrize("scheme", ["http", "json"])
def test_the_url_reaches_no_output_log_or_file(plant, receiver, workdir, caplog, scheme):
    caplog.set_level(logging.DEBUG)
    plant.add(planted(days(3)))
    receiver.answer = lambda message: 404
    closed = f"{scheme}://user:{SECRET}@127.0.0.1:{free_port()}/{SECRET}"
    plant.add(planted(day(3)), "--notify", closed, status=1)
    outcome = plant.command("--notify", closed, status=1)
    assert "status 404" in outcome.stderr
    assert SECRET not in outcome.stdout + outcome.stderr + caplog.text
    assert not any(SECRET.encode() in content for content in contents(workdir.folder).values())


def test_mail_keeps_cell_text_out_of_its_html(plant):
    plant.flags = plant.flags[:-2]
    with mailbox() as (port, mails):
        url = f"mailto://127.0.0.1:{port}?from=qlof@example.com&to=ops@example.com"
        plant.add(planted(days(3), id="<a href=x>pump</a>", temperature=90), "--notify", url)
    (mail,) = mails
    bodies = [part.get_content() for part in mail.walk() if not part.is_multipart()]
    assert mail["Subject"] == "qlof: plant"
    assert all("pump" in body and "<a href" not in body for body in bodies)
