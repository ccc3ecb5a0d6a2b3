"""Sites that ask for approval, and stewards who give it."""

import threading
from contextlib import contextmanager

from darls_common._hashes import sha256
from darls_common._net.protocol import PROTOCOL_VERSION
from darls_common._v1 import site_pb2
from darls_local._guard.approval.desk import Approvals, open_folder
from darls_local._guard.gate import Site
from darls_local._guard.policy import Policy
from darls_local._tables import open_table
from tests.support.serving import ask


def asking_site(file, folder, audit=None, **rules):
    table, policy = open_table(file), Policy(**rules)
    approvals = Approvals(open_folder(folder), table, policy, audit)
    return Site(table, file.stem, policy, audit, approvals=approvals)


def submit(site, proposal):
    """The site's verdict, and the tag by which requests name the study."""
    tag = site_pb2.StudyTag(digest=sha256(proposal.SerializeToString()), title=proposal.title)
    request = site_pb2.Request(protocol_version=PROTOCOL_VERSION, proposal=proposal, study=tag)
    return ask(site, "Submit", request).verdict, tag


@contextmanager
def stewards(*paths):
    """They approve whatever comes. Gives the list of their approvals."""
    folders, given, done = list(map(open_folder, paths)), [], threading.Event()

    def work():
        while not done.wait(0.05):
            for folder in folders:
                for study in folder.ids():
                    if folder.standing(folder.find(study)).state == "waiting":
                        given.append(folder.approve(study, days=1))

    thread = threading.Thread(target=work)
    thread.start()
    try:
        yield given
    finally:
        done.set()
        thread.join()
