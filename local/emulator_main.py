"""Starts MiniStack with one correction, which makes it refuse what AWS refuses.

Asked to decrypt under a symmetric key that did not make the ciphertext, MiniStack 1.5.33 returns
garbage. AWS answers IncorrectKeyException, which is how `decrypt` knows to try an earlier key.
This relies on the pinned version's internals; tests/e2e/test_tokens.py fails if it stops working.
"""

import base64
from typing import Any

from ministack import app
from ministack.services import kms

KEY_ID_LENGTH = 36

unchecked_decrypt = kms._decrypt


def decrypt(request: dict[str, Any]) -> Any:
    named = kms._resolve_key(request.get("KeyId"))
    # MiniStack's symmetric ciphertext starts with the id of the key that made it.
    prefix = base64.b64decode(request.get("CiphertextBlob", ""))[:KEY_ID_LENGTH]
    maker = kms._resolve_key(prefix.decode(errors="replace"))
    if named and maker and named is not maker:
        message = "The named key did not encrypt this ciphertext."
        return kms.error_response_json("IncorrectKeyException", message, 400)
    return unchecked_decrypt(request)


if __name__ == "__main__":
    kms._decrypt = decrypt
    app.main()
