import hashlib
import json
import time

import pytest
from loopback import Server
from stand_ins import CONFIG, as_bytes, iri_dataset, iri_file

import pitfit
from pitfit.io.downloads import retrieve
from pitfit.studies.enso.catalogue import dataset_named
from pitfit.studies.enso.pairing import reader_for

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
