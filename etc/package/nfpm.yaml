name: beadle
version: ${PACKAGE_VERSION}
version_schema: none
arch: ${PACKAGE_ARCH}
section: net
maintainer: The Beadle project
description: |
  SAML identity provider for universities and research federations
  It logs people in against LDAP, and releases to each service only what
  the attribute release policy allows.
depends: [passwd, ca-certificates, "${PACKAGE_NEEDS}"]
contents:
  - {src: "${PACKAGE_ROOT}/usr", dst: /usr, type: tree, expand: true}
scripts:
  postinstall: etc/package/postinst
  preremove: etc/package/prerm
