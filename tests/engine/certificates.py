"""TLS for the tests' own clusters."""

import datetime
import ipaddress


def certificate(folder):
    """One self-signed certificate, which is its own authority."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=test")
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(
        x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False
    )
    pem = serialization.Encoding.PEM
    for file in ("ca.pem", "client.pem"):
        (folder / file).write_bytes(
            builder.sign(key, hashes.SHA256()).public_bytes(pem)
            if file == "ca.pem"
            else (folder / "ca.pem").read_bytes()
        )
    (folder / "client.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
