import gzip
import hashlib
import json
import time

import pytest
from loopback import Server
from stand_ins import CONFIG, as_bytes, iri_dataset, iri_file, sstoi_file

import pitfit
from pitfit.formats.downloads import retrieve
from pitfit.studies.enso.catalogue import dataset_named
from pitfit.studies.enso.pairing import reader_for
from pitfit.studies.enso.retrieval import retrieve_file

MODEL = "COLA-RSMAS-CCSM3"
NAME = f"{MODEL}.nc"
GOOD = iri_file(MODEL)


def fetch(url, folder, timeout=5, **source):
    check = reader_for(dataset_named(CONFIG, "nmme-iri"), NAME)
    source = {"file": NAME, "url": f"{url}/{NAME}", **source}
    return retrieve(source, folder / NAME, check, timeout=timeout, attempts=3, backoff=0.01)


def cut(handler):
    handler.send(GOOD[:5000], len(GOOD))


def test_a_download_is_retried_with_back_off_and_recorded(server, tmp_path, capsys):
    server.replies[NAME] = [503, cut, GOOD]
    record = fetch(server.url, tmp_path)
    assert (tmp_path / NAME).read_bytes() == GOOD
    assert (record["sha256"], record["address"]) == (hashlib.sha256(GOOD).hexdigest(), f"{server.url}/{NAME}")
    printed = capsys.readouterr().err
    assert all(text in printed for text in ("in 0.01 s", "in 0.02 s", f"{len(GOOD):,} of {len(GOOD):,} bytes"))


@pytest.mark.parametrize(
    ("reply", "source", "cause"),
    [
        (b"\n<!DOCTYPE html><html>Please log in</html>", {}, "web page"),
        (cut, {}, "cut short"),
        (GOOD[:-9000], {}, "cut short"),
        (b"", {}, "empty"),
        (GOOD, {"sha256": "0" * 64}, "wrong checksum"),
        (GOOD, {"md5": "0" * 32}, "wrong checksum"),
        (as_bytes(iri_dataset(MODEL) * 0), {}, "all zero"),
        (as_bytes(iri_dataset(MODEL) + 40), {}, "has mean 67"),
        (as_bytes(iri_dataset(MODEL).isel(S=slice(-1))), {}, "lacks 2017-10"),
        (404, {}, "404"),
        (503, {}, "503"),
        (lambda handler: handler.answer(429, Retry_After=86400), {}, "asks for a wait of over"),
        (lambda handler: handler.answer(302, Location=f"/{NAME}"), {}, "redirects in a loop"),
        (lambda handler: handler.answer(200, GOOD, Content_Encoding="gzip"), {}, "compression is damaged"),
        (lambda handler: None, {}, "closed the connection"),
        (lambda handler: time.sleep(0.5), {"timeout": 0.1}, "timed out"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failure_names_its_cause_and_leaves_nothing(reply, source, cause, server, tmp_path):
    server.replies[NAME] = reply
    with pytest.raises(pitfit.InputError, match=rf"could not get {NAME} .*{cause}.*mirror"):
        fetch(server.url, tmp_path, **source)
    assert not list(tmp_path.iterdir())


def test_no_network(tmp_path):
    with Server() as stopped:
        url = stopped.url.replace("//", "//me:secret@")
    with pytest.raises(pitfit.InputError, match="no connection") as caught:
        fetch(url, tmp_path)
    assert "secret" not in str(caught.value)


def test_the_login_cookie_goes_to_its_own_origin_alone(server, tmp_path, capsys):
    (tmp_path / "key").write_text(json.dumps({"key": "secret"}))
    login = {"origin": server.url, "cookie": "__dlauth_id", "key_file": str(tmp_path / "key")}
    with Server() as other:

        def redirect(handler):
            handler.send_response(302)
            handler.send_header("Location", f"{other.url}/{NAME}")
            handler.end_headers()

        server.replies[NAME], other.replies[NAME] = redirect, GOOD
        record = fetch(server.url, tmp_path, login=login)
        fetch(other.url, tmp_path, login=login)
    assert [cookie for _, cookie in server.requests + other.requests] == ["__dlauth_id=secret", None, None]
    assert "secret" not in str(record) + capsys.readouterr().err


@pytest.mark.parametrize(("asked", "wait"), [("7", 7), ("soon", 0.01), ("Wed, 21 Oct 2015 07:28:00 GMT", 0.01)])
def test_the_servers_wish_to_wait_is_honoured(asked, wait, server, tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr("pitfit.formats.transfers.time.sleep", waits.append)
    server.replies[NAME] = [lambda handler: handler.answer(429, Retry_After=asked), GOOD]
    fetch(server.url, tmp_path)
    assert waits == [wait]


def test_refusals_and_cut_transfers_share_the_attempts(server, tmp_path):
    server.replies[NAME] = [cut, 503, cut, GOOD]
    with pytest.raises(pitfit.InputError, match=r"cut short \(3 attempts\)"):
        fetch(server.url, tmp_path)
    assert len(server.requests) == 3


def test_a_login_that_sets_a_cookie_gets_it_back(server, tmp_path):
    def guarded(handler):
        if "session=open" in handler.headers["Cookie"]:
            handler.answer(200, GOOD)
        else:
            handler.answer(302, Location="/login")

    (tmp_path / "key").write_text(json.dumps({"key": "secret"}))
    server.replies[NAME] = guarded
    server.replies["login"] = lambda handler: handler.answer(302, Location=f"/{NAME}", Set_Cookie="session=open")
    fetch(server.url, tmp_path, login={"origin": server.url, "cookie": "key", "key_file": str(tmp_path / "key")})
    assert [cookie for _, cookie in server.requests] == ["key=secret", "key=secret", "key=secret; session=open"]


def test_progress_counts_the_bytes_sent(server, tmp_path, capsys):
    packed = gzip.compress(GOOD)
    server.replies[NAME] = lambda handler: handler.answer(200, packed, Content_Encoding="gzip")
    fetch(server.url, tmp_path)
    assert (tmp_path / NAME).read_bytes() == GOOD
    assert capsys.readouterr().err.endswith(f"{len(packed):,} of {len(packed):,} bytes, 00:00 left\n")


def test_an_index_file_cut_at_a_lines_end_is_refused(server, tmp_path):
    def get(last):
        server.replies["sstoi.indices"] = sstoi_file(last) + b"\n"
        options = {"timeout": 5, "attempts": 1, "backoff": 0}
        retrieve_file(dataset_named(CONFIG, "nmme-iri"), "sstoi.indices", tmp_path / "index", server.url, options)

    with pytest.raises(pitfit.InputError, match=r"cut short.*ends at 2018-08, but the hindcasts reach 2018-09"):
        get(703)
    assert not list(tmp_path.iterdir())
    get(704)
