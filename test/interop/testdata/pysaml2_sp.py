"""DIR ENTITYID prints a request's ID and URL. With that ID and a SAMLResponse, it prints the attributes."""
import json
import sys

from saml2 import BINDING_HTTP_POST, xmldsig
from saml2.client import Saml2Client
from saml2.config import SPConfig

folder, entity_id, *answer = sys.argv[1:]
pair = {"key_file": folder + "/sp.key", "cert_file": folder + "/sp.crt"}
client = Saml2Client(SPConfig().load({
    "entityid": entity_id, **pair, "encryption_keypairs": [pair], "metadata": {"local": [folder + "/idp.xml"]},
    "service": {"sp": {
        "endpoints": {"assertion_consumer_service": [(entity_id + "/acs", BINDING_HTTP_POST)]},
        "want_response_signed": True, "want_assertions_signed": True, "allow_unsolicited": False,
    }},
}))
if answer:
    response = client.parse_authn_request_response(answer[1], BINDING_HTTP_POST, outstanding={answer[0]: "/"})
    print(json.dumps(response.ava, ensure_ascii=False, sort_keys=True))
else:
    request_id, http = client.prepare_for_authenticate(sign=True, sigalg=xmldsig.SIG_RSA_SHA256)
    print(request_id, dict(http["headers"])["Location"])
