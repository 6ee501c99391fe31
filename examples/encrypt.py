"""Makes Veilpost tokens in your own service, such as at sign-up. docs/tokens.md has the formats.

Needs boto3 and cryptography, and except for `rsa`, the stack's EncryptPolicyArn. To try it:

    echo ann@example.com | python examples/encrypt.py envelope KMS_KEY_ARN
    echo ann@example.com | python examples/encrypt.py kms KMS_KEY_ARN
    echo +15550100123 | python examples/encrypt.py rsa public-key.der
"""

import argparse
import base64
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import boto3
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.ciphers.aead import AESGCM


class Envelopes:
    """Calls KMS once. Keep one for the life of the process, not one for each address."""

    def __init__(self, kms: Any, key_arn: str) -> None:
        key = kms.generate_data_key(
            KeyId=key_arn, KeySpec="AES_256", EncryptionContext={"veilpost": "envelope-v1"}
        )
        self._cipher = AESGCM(key["Plaintext"])
        self._header = bytes([len(key["CiphertextBlob"])]) + key["CiphertextBlob"]

    def token(self, address: str) -> str:
        nonce = os.urandom(12)
        sealed = self._cipher.encrypt(nonce, address.encode(), self._header)
        body = base64.urlsafe_b64encode(self._header + nonce + sealed).decode().rstrip("=")
        return within_limit(f"vp1.{body}")


def kms_token(kms: Any, key_arn: str, address: str) -> str:
    ciphertext = kms.encrypt(KeyId=key_arn, Plaintext=address.encode())["CiphertextBlob"]
    return within_limit(base64.b64encode(ciphertext).decode())


def rsa_token(public_key_der: bytes, address: str) -> str:
    """Needs neither AWS credentials nor a network."""
    key = serialization.load_der_public_key(public_key_der)
    if not isinstance(key, rsa.RSAPublicKey):
        raise ValueError("the public key is not an RSA key")
    oaep = padding.OAEP(padding.MGF1(hashes.SHA256()), hashes.SHA256(), label=None)
    return within_limit(base64.b64encode(key.encrypt(address.encode(), oaep)).decode())


def within_limit(token: str) -> str:
    # WebEngage would cut it without a word, and a cut token never decrypts.
    if len(token) > 512:
        raise ValueError(f"the token has {len(token)} characters, and WebEngage keeps 512")
    return token


def main() -> None:
    parser = argparse.ArgumentParser(description="Prints a token for each line of standard input.")
    parser.add_argument("format", choices=["envelope", "kms", "rsa"])
    parser.add_argument("key", help="the KMS key's ARN, or for rsa, the public key's DER file")
    args = parser.parse_args()
    token: Callable[[str], str]
    if args.format == "envelope":
        token = Envelopes(boto3.client("kms"), args.key).token
    elif args.format == "kms":
        token = partial(kms_token, boto3.client("kms"), args.key)
    else:
        token = partial(rsa_token, Path(args.key).read_bytes())
    for line in sys.stdin:
        print(token(line.strip()))


if __name__ == "__main__":
    main()
