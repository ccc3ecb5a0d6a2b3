"""Certificate folders for a study, made by the code behind the `certs` commands."""

from darls_central._federation.certificates.authority import Authority
from darls_local._guard.identity.enrolment import install_bundle, make_request


class StudyCerts:
    """`.coordinator` and `.site(name)` are folders to give to --certs."""

    def __init__(self, folder):
        self.coordinator = folder / "coordinator"
        self.authority = Authority.create(self.coordinator, "coordinator", days=90)
        self._sites = folder / "sites"

    def site(self, name, hosts=()):
        folder = self._sites / name
        certificate = self.authority.certify_site(make_request(folder, name, hosts), days=90)
        (folder / "signed.pem").write_bytes(self.authority.bundle(certificate))
        install_bundle(folder, folder / "signed.pem")
        return folder
