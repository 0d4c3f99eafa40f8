# The demo's test service. Its AAP, RequestMap and Locations are reloaded as you edit them.
base_url: BASE_URL
entity_id: https://sp.example.ac.uk/shibboleth
name: Test Service
description: Shows what it is told about you.
aap: AAP.xml
request_map: shibboleth.xml
locations: apache.conf
folder: site
test_mode: true
allow_unsolicited: true

catalogue:
  collections:
    - {folder: files/maps, title: Parish maps, description: "Made-up surveys.", open: true}
    - {folder: files/interviews, title: Oral history, description: "Made-up interviews."}
