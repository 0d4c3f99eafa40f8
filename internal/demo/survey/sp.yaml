# A second service on the same port, at which the IdP asks for consent.
base_url: BASE_URL
entity_id: https://survey.example.ac.uk/shibboleth
handler: /survey/Shibboleth.sso
name: Campus Survey
privacy_url: BASE_URL/privacy/
aap: ../sp/AAP.xml
test_mode: true
