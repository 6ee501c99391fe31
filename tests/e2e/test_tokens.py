"""Each token format reaches its recipient, and a token that does not work fails alone."""

import base64
import os

import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from local.client import email_request, summary
from local.shell import wait_for
from tests.e2e.gateway import SENT
from tests.e2e.people import hidden_address


def url_safe(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def kms(gateway, address):
    return gateway.encrypt(address)


def kms_url_safe(gateway, address):
    return url_safe(base64.b64decode(gateway.encrypt(address)))


def rsa(gateway, address):
    public = gateway.aws("kms").get_public_key(KeyId=gateway.output("RsaKeyArn"))["PublicKey"]
    oaep = padding.OAEP(padding.MGF1(hashes.SHA256()), hashes.SHA256(), None)
    sealed = serialization.load_der_public_key(public).encrypt(address.encode(), oaep)
    return base64.b64encode(sealed).decode()


def envelope(gateway, address):
    key = gateway.aws("kms").generate_data_key(
        KeyId=gateway.output("KmsKeyArn"),
        KeySpec="AES_256",
        EncryptionContext={"veilpost": "envelope-v1"},
    )
    header, nonce = bytes([len(key["CiphertextBlob"])]) + key["CiphertextBlob"], os.urandom(12)
    sealed = AESGCM(key["Plaintext"]).encrypt(nonce, address.encode(), header)
    return "vp1." + url_safe(header + nonce + sealed)


def assert_reaches(gateway, token, address):
    assert len(token) <= 512
    message = gateway.send("smtp", email_request(token))
    assert message.outcome(1) == [SENT]
    assert message.dsns()[0]["hashedEmail"] == token
    assert [send["recipients"] for send in message.sends()] == [[address]]


@pytest.mark.parametrize("make", [kms, kms_url_safe, rsa, envelope])
def test_a_token_from_the_users_own_code_is_delivered(gateway, make):
    address = hidden_address()
    assert_reaches(gateway, make(gateway, address), address)


@pytest.mark.parametrize("form", ["kms", "rsa", "envelope"])
def test_a_token_from_the_cli_is_delivered(gateway, form):
    address = hidden_address()
    token = gateway.stack.veilpost("encrypt", address, "--format", form).strip()
    assert_reaches(gateway, token, address)


def test_bad_tokens_fail_alone(gateway):
    good = hidden_address()
    expected = {
        url_safe(os.urandom(150)): ("BOUNCE", 9020),
        envelope(gateway, hidden_address())[:-8]: ("BOUNCE", 9020),
        gateway.encrypt(hidden_address().replace("@", " at ")): ("BOUNCE", 9018),
        gateway.encrypt(good): SENT,
    }
    message = gateway.send("smtp", email_request(list(expected)))

    dsns = message.wait_for_dsns(len(expected))
    assert {dsn["hashedEmail"]: summary(dsn) for dsn in dsns} == expected
    assert [send["recipients"] for send in message.sends()] == [[good]]


def test_a_token_of_a_foreign_key_does_not_decrypt(gateway):
    foreign_key = gateway.aws("kms").create_key()["KeyMetadata"]["Arn"]
    foreign = gateway.aws("kms").encrypt(KeyId=foreign_key, Plaintext=hidden_address().encode())
    message = gateway.send("smtp", email_request(url_safe(foreign["CiphertextBlob"])))
    assert message.outcome(1) == [("BOUNCE", 9020)]


def test_a_disabled_key_delays_mail_and_blames_no_recipient(gateway):
    def failures():
        return gateway.metric("deliver", "KeyFailures") + gateway.metric("decrypt", "KeyFailures")

    key, before = gateway.output("KmsKeyArn"), failures()
    request = email_request(gateway.encrypt(hidden_address()))
    gateway.aws("kms").disable_key(KeyId=key)
    try:
        message = gateway.send("smtp", request)
        wait_for(lambda: failures() > before, "the KeyFailures metric")
        assert message.dsns() == []
    finally:
        gateway.aws("kms").enable_key(KeyId=key)
    assert message.outcome(1) == [SENT]
