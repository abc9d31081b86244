"""The cache that threads share."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from synchroscope.analysis.compute import memo as memos
from synchroscope.analysis.compute.memo import Memo


@given(st.lists(st.integers(1, 12), min_size=1, max_size=30))
def test_it_keeps_no_more_than_its_bytes_besides_the_latest(sizes):
    memo = Memo(len, 10)
    for size in sizes:
        assert memo.get(size, lambda size=size: bytes(size)) == bytes(size)
        assert memo.nbytes <= max(10, size)
        assert memo.get(size, pytest.fail) == bytes(size)


def test_the_value_used_longest_ago_goes_first():
    memo, computed = Memo(len, 2), []
    for key in "abacab":
        memo.get(key, lambda key=key: computed.append(key) or key)
    assert computed == list("abcb")


def test_it_keeps_less_when_memory_is_short(monkeypatch):
    monkeypatch.setattr(memos, "_LOOK_SECONDS", 0)
    memo = Memo(len, 1000)
    memo.get("a", lambda: bytes(100))
    memo.get("b", lambda: bytes(50))
    assert memo.nbytes == 150
    monkeypatch.setattr(memos, "free_memory", lambda: 200)
    memo.trim()
    assert memo.nbytes == 50


@pytest.mark.parametrize("first_fails", [False, True])
def test_a_second_thread_waits_for_the_first_and_takes_over_if_it_fails(monkeypatch, first_fails):
    memo, begun, is_waiting = Memo(len, 10), threading.Event(), threading.Event()
    monkeypatch.setattr(memos, "checkpoint", is_waiting.set)

    def first():
        begun.set()
        assert is_waiting.wait(60)
        if first_fails:
            raise KeyError
        return "first"

    with ThreadPoolExecutor(1) as pool:
        pool.submit(memo.get, "key", first)
        assert begun.wait(60)
        assert memo.get("key", lambda: "second") == ("second" if first_fails else "first")
