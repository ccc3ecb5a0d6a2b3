"""
`python make_certs.py DIR`: one certificate, valid for a year, that a cluster and its daemon share.

A hospital with an authority of its own issues one to each instead, under the same file names.
"""

import os
import sys
from pathlib import Path

from distributed import Security

folder = Path(sys.argv[1])
if not (folder / "key.pem").exists():
    made = Security.temporary()
    os.umask(0o077)
    folder.mkdir(exist_ok=True)
    (folder / "ca.pem").write_text(made.tls_ca_file)
    (folder / "cert.pem").write_text(made.tls_client_cert)
    (folder / "key.pem").write_text(made.tls_client_key)
