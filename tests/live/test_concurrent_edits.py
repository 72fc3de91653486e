from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.live import STEPPED, pair

FAIR = STEPPED | {"fairness": "proportional"}


def test_the_tag_changes_with_the_settings_and_with_nothing_else(client, raw, cell):
    path = f"/v1/cells/{cell}"
    tag = raw.get(path).headers["etag"]
    client.report(cell, pair("d"))
    client.step(cell)
    client.issue_token(cell, "d")
    assert raw.get(path).headers["etag"] == tag
    assert raw.get(path, headers={"If-None-Match": tag}).json()["latest_epoch"] == 1
    timed = raw.put(path, json={"epoch_ms": 50})
    assert tag != timed.headers["etag"] == raw.get(path).headers["etag"]
    assert raw.put(path, json=timed.json()).headers["etag"] == timed.headers["etag"]


@pytest.mark.parametrize("form", ["{}", "W/{}", '"other", {}'])
def test_a_change_made_for_settings_that_are_gone_is_412_and_changes_nothing(client, raw, cell, form):
    path = f"/v1/cells/{cell}"
    read = {"If-Match": form.format(raw.get(path).headers["etag"])}
    first = raw.put(path, json=FAIR, headers=read)
    late = [raw.put(path, json=STEPPED, headers=read), raw.delete(path, headers=read)]
    assert [reply.status_code for reply in (first, *late)] == [200, 412, 412]
    assert "read it again" in late[0].json()["detail"]
    assert client.cell(cell).fairness == "proportional"

    current = {"If-Match": form.format(first.headers["etag"])}
    assert raw.delete(path, headers=current).status_code == 204
    assert [raw.put(path, headers=one).status_code for one in (current, {"If-Match": "*"})] == [412, 412]
    assert raw.get(path).status_code == 404


@pytest.mark.parametrize("is_new", [False, True])
def test_of_several_conditional_changes_at_once_exactly_one_is_made(client, raw, cell, is_new):
    path = f"/v1/cells/{cell}"
    headers = {"If-None-Match": "*"} if is_new else {"If-Match": raw.get(path).headers["etag"]}
    if is_new:
        client.delete_cell(cell)
    with ThreadPoolExecutor(8) as threads:
        replies = threads.map(lambda ms: raw.put(path, json={"epoch_ms": ms}, headers=headers), range(1, 9))
        statuses = [reply.status_code for reply in replies]
    assert sorted(statuses) == [200] + [412] * 7
    assert client.cell(cell).epoch_ms == statuses.index(200) + 1
