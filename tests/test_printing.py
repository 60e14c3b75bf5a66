import io
import sys
import threading

from epq_minlp.printing import printing_to


def test_one_thread_diverts_only_its_own_prints_however_the_threads_overlap(capsys):
    before, theirs, mine = sys.stdout, io.StringIO(), io.StringIO()
    entered, may_leave = threading.Event(), threading.Event()

    def users_code():
        with printing_to(theirs):
            entered.set()
            may_leave.wait()
            print("theirs")

    thread = threading.Thread(target=users_code)
    thread.start()
    entered.wait()
    print("a result")
    with printing_to(mine):
        may_leave.set()
        thread.join()
        print("mine")

    assert sys.stdout is before
    assert (capsys.readouterr().out, theirs.getvalue(), mine.getvalue()) == ("a result\n", "theirs\n", "mine\n")
