import errno
import os
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from hetsched.api.service_settings import find_token, load_settings
from hetsched.errors import InputError


@pytest.mark.parametrize(("given", "meant"), [("lab/mbs/", "/lab/mbs"), ("/lab", "/lab"), ("/", "")])
def test_a_root_path_may_have_its_slashes_or_not(given, meant):
    assert load_settings(root_path=given).root_path == meant


@pytest.mark.parametrize("given", ["https://example.org/lab", "/läb", "/a b", "/a?b", "/a/..", "/'"])
def test_a_root_path_that_is_no_plain_path_is_refused(given):
    with pytest.raises(InputError, match=r"HETSCHED_ROOT_PATH.*such as /hetsched"):
        load_settings(root_path=given)


@pytest.mark.parametrize("has_links", [True, False])
def test_replicas_that_start_together_agree_on_one_token(tmp_path, monkeypatch, has_links):
    link, together = os.link, Barrier(4, timeout=30)

    def link_together(draft, path):
        together.wait()
        if not has_links:
            raise OSError(errno.EPERM, "as on exFAT")
        link(draft, path)

    monkeypatch.setattr(os, "link", link_together)
    settings = load_settings(data_dir=tmp_path)
    with ThreadPoolExecutor(4) as threads:
        found = set(threads.map(lambda _: find_token(settings, is_loopback=False), range(4)))
    assert found == {((tmp_path / "token").read_text().strip(), tmp_path / "token")}
    assert {file.name for file in tmp_path.iterdir()} <= {"token", "token.lock"}
