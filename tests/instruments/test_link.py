import socket
import threading
from contextlib import contextmanager, suppress

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pyvisa import VisaIOError, constants

from certify.errors import InstrumentError, LinkError
from certify.instruments.identity import ask_identity
from certify.instruments.link import MAX_BLOCK_BYTES, Link
from certify.instruments.transport import MAX_LINE_BYTES, VisaTransport, open_transport


class Bus:
    """A VISA resource whose output is fixed in advance."""

    def __init__(self, output):
        self.output, self.read_termination, self.closed = output, None, False
        self.largest_read = 0

    def write_raw(self, data):
        pass

    def read_bytes(self, count, chunk_size=20 * 1024, break_on_termchar=False):
        self.largest_read = max(self.largest_read, count)
        end = self.output.find(b"\n", 0, count) + 1 if self.read_termination else 0
        # As pyvisa-py does on VXI-11: a full last chunk hides the end, and it reads again.
        end_is_missed = end and end % chunk_size == 0 and count > end
        if end_is_missed or not (end or len(self.output) >= count):
            raise VisaIOError(constants.VI_ERROR_TMO)
        data, self.output = self.output[: end or count], self.output[end or count :]
        return data

    def close(self):
        self.closed = True


def link_to(bus, lines=None):
    log = (lambda *line: lines.append(line)) if lines is not None else lambda *_: None
    return Link("analyzer", "GPIB0::18::INSTR", lambda: VisaTransport(bus), log)


@contextmanager
def socket_link(*replies):
    """A peer on loopback that answers each line with the next reply, and then hangs up."""
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            with suppress(OSError), server.accept()[0] as peer, peer.makefile("rb") as lines:
                for reply in replies:
                    lines.readline()
                    peer.sendall(reply)
                lines.readline()

        threading.Thread(target=serve, daemon=True).start()
        resource = f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET"
        link = Link("analyzer", resource, lambda: open_transport(resource, "@py", 5), timeout_s=5)
        try:
            yield link
        finally:
            link.close()


def framed(data):
    return b"#%d%d" % (len(str(len(data))), len(data)) + data


@given(st.binary(max_size=300), st.sampled_from([b"", b"\n", b"\r\n"]))
@example(b"\n" * 40, b"\n")
@example(b"", b"\n")
def test_a_block_comes_back_whole_and_the_next_reply_is_its_own(data, ending):
    with socket_link(framed(data) + ending, b"42\n") as link:
        assert link.query_block("TRAC?") == data
        assert link.query("POIN?") == "42"


@given(
    st.tuples(st.sampled_from([b"", b"#", b"#0", b"#1", b"#2", b"#9", b"\n#14"]), st.binary()),
    st.sampled_from([None, 0, 4, 2**40]),
)
@example((b"#9999999999", b""), None)
@example((b"#2", b"-1abc"), None)
def test_any_bytes_give_a_block_that_is_in_them_or_a_link_error(parts, expected):
    bus = Bus(b"".join(parts))
    try:
        data = link_to(bus).query_block("TRAC?", expected)
    except LinkError as error:
        assert "analyzer" in str(error) and "TRAC?" in str(error) and bus.closed
    else:
        assert data in b"".join(parts) and expected in (None, len(data))
    assert bus.largest_read <= MAX_BLOCK_BYTES


@given(st.binary())
def test_any_bytes_give_an_error_queue_or_a_link_error(data):
    lines = []
    try:
        assert all(each.code for each in link_to(Bus(data + b'\n0,""\n'), lines).errors())
    except LinkError as error:
        assert "SYST:ERR?" in str(error)
    assert all(text.isprintable() for _, _, text in lines)


def test_an_indefinite_block_must_end_where_it_is_expected_to():
    assert link_to(Bus(b"#0a\ncd\n")).query_block("TRAC?", 4) == b"a\ncd"
    with pytest.raises(LinkError, match="more than 4 bytes"):
        link_to(Bus(b"#0abcdefgh\n")).query_block("TRAC?", 4)


def test_a_late_line_feed_is_no_reply():
    with socket_link(b"#12ab", b"\n7\n") as link:
        assert (link.query_block("TRAC?"), link.query("POIN?")) == (b"ab", "7")


def test_a_surplus_reply_is_not_taken_for_the_next():
    with socket_link(b"1\n1\n", b"401\n") as link:
        assert (link.query("*OPC?"), link.query("POIN?")) == ("1", "401")


def test_the_error_queue_is_emptied_and_names_the_command():
    link = link_to(Bus('-113,"未定義ヘッダ"\n-222,"Out, far"\n+0,"No error"\n'.encode("cp932")))
    link.write("FOO 1")
    with pytest.raises(InstrumentError, match=r"on 'FOO 1': .* reports -113, 未定義ヘッダ\. "):
        link.check_errors(tolerated=(-222,))


def test_an_endless_error_queue_or_reply_is_given_up():
    with pytest.raises(LinkError, match="does not empty"):
        link_to(Bus(b'-1,"x"\n' * 500)).errors()
    endless = b"1" * 2 * MAX_LINE_BYTES
    with pytest.raises(LinkError, match="does not end"):
        link_to(Bus(endless)).query("A?")
    with socket_link(endless) as link, pytest.raises(LinkError, match="does not end"):
        link.query("A?")


@pytest.mark.parametrize("chunks", [1, 2])
def test_a_reply_that_fills_its_last_chunk_is_read(chunks):
    text = "1" * (chunks * 20 * 1024 - 1)
    assert link_to(Bus(text.encode() + b"\n")).query("A?") == text


def test_a_backends_own_exception_becomes_a_link_error():
    class RPCError(Exception):
        pass

    class Mismatched(Bus):
        def write_raw(self, data):
            raise RPCError("wrong xid in reply")

    with pytest.raises(LinkError, match=r"GPIB0::18::INSTR, on '\*IDN\?': wrong xid in reply"):
        link_to(Mismatched(b"")).query("*IDN?")


def test_a_closed_peer_is_reported_as_that_and_not_as_a_time_out():
    with socket_link() as link, pytest.raises(LinkError, match="closed the connection"):
        link.query("*IDN?")


def test_a_refused_connection_is_a_link_error():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        resource = f"TCPIP::127.0.0.1::{ours.getsockname()[1]}::SOCKET"
        link = Link("supply", resource, lambda: open_transport(resource, "@py", 1))
        with pytest.raises(LinkError, match=r"The supply at .*, on 'OUTP OFF'.* 49153"):
            link.write("OUTP OFF")


class Messages:
    """As VXI-11 and HiSLIP: a reply ends with END, and one left unread is an error."""

    def __init__(self, *replies):
        self.replies, self.output, self.timeouts_s = list(replies), b"", []

    def write_raw(self, data):
        assert not self.output, "-410, Query INTERRUPTED"
        self.output = self.replies.pop(0)

    def read_bytes(self, count, chunk_size=None, break_on_termchar=False):
        # pyvisa would ask again without end.
        assert break_on_termchar or len(self.output) >= count
        end = self.output.find(b"\n", 0, count) + 1 if self.read_termination else 0
        data, self.output = self.output[: end or count], self.output[end or count :]
        return data

    def close(self):
        pass


def lan_link(resource):
    return Link("analyzer", "TCPIP::192.0.2.1::INSTR", lambda: VisaTransport(resource, "end"))


@pytest.mark.parametrize("ending", [b"\n\0\0\0", b"\r\n", b""])
def test_a_reply_is_read_to_the_end_of_its_message(ending):
    link = lan_link(Messages(b"401" + ending, b"#13a\nb" + ending, b"7" + ending))
    assert (link.query("A?"), link.query_block("B?"), link.query("C?")) == ("401", b"a\nb", "7")


def test_a_block_that_is_shorter_than_announced_is_given_up_at_once():
    with pytest.raises(LinkError, match="ends after 4 of 100 bytes"):
        lan_link(Messages(b"#3100abc\n")).query_block("TRAC?")


def test_a_wait_may_be_longer_than_the_longest_time_out_of_gpib():
    class Gpib(Bus):
        waited_s = 0.0

        def read_bytes(self, *values, **named):
            self.waited_s += min(self.timeout / 1000, 1000)
            if self.waited_s < 1155:
                raise VisaIOError(constants.VI_ERROR_TMO)
            return super().read_bytes(*values, **named)

    assert link_to(Gpib(b"1\n")).query("*OPC?", extra_s=2310) == "1"
    with pytest.raises(LinkError, match="no answer"):
        link_to(Gpib(b"1\n")).query("*OPC?", extra_s=1100)


def test_a_reply_that_a_vendors_socket_splits_is_put_together():
    class Split(Bus):
        def read_bytes(self, *_, **__):
            return self.output.pop(0)

    link = Link("analyzer", "", lambda: VisaTransport(Split([b"10", b"00\n"]), "line feed"))
    assert link.query("POIN?") == "1000"


def test_a_missing_terminator_is_named():
    with socket_link(b"ANRITSU,MS2830A,1,7.03") as link:
        link.timeout_s = 0.2
        with pytest.raises(LinkError, match="Set its terminator to LF"):
            link.query("*IDN?")


def test_a_banner_is_skipped():
    identity = b"Maker,Model,1,2\n"
    with socket_link(b"Welcome, to Maker, Inc., Model\r\n", *[identity] * 3, b"42\n") as link:
        link.timeout_s = 0.5
        assert (ask_identity(link), link.query("POIN?")) == ("Maker,Model,1,2", "42")


@pytest.mark.parametrize("reply", [b"SCPI> Maker,Model,1,2\r\n", b"*IDN?\r\n"])
def test_a_prompt_or_an_echo_names_the_telnet_port(reply):
    with socket_link(reply, reply) as link, pytest.raises(LinkError, match=r"telnet.* 5025"):
        ask_identity(link)


def test_nagles_algorithm_is_off():
    with socket_link(b"1\n") as link:
        link.query("*OPC?")
        assert link._transport._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_the_transcript_has_commands_replies_blocks_and_faults():
    lines = []
    link = link_to(Bus(b"7\n#12ab\n"), lines)
    link.query("POIN?")
    link.query_block("TRAC?")
    with pytest.raises(LinkError):
        link.query("*OPC?")
    assert [f"{direction} {text}" for _, direction, text in lines] == [
        *("> POIN?", "< 7", "> TRAC?", "< [block of 2 bytes]"),
        *("> *OPC?", "! no answer within 10 s"),
    ]
