<?xml version="1.0" encoding="ISO-8859-1"?>
<IdPConfig xmlns="urn:mace:shibboleth:idp:config:1.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xsi:schemaLocation="urn:mace:shibboleth:idp:config:1.0 shibboleth-idpconfig-1.0.xsd"
    providerId="https://idp.example.ac.uk/shibboleth" AAUrl="https://@BACK@/shibboleth-idp/AA"
    resolverConfig="file://@DIR@/resolver.ldap.xml" defaultRelyingParty="urn:example:federation" maxSigningThreads="5">
  <RelyingParty name="urn:example:federation" signingCredential="main" schemaHack="false">
    <NameID nameMapping="handles"/>
  </RelyingParty>
  <RelyingParty name="urn:example:others" signingCredential="main" signAssertions="true" forceAttributePush="true" schemaHack="false">
    <NameID nameMapping="handles"/>
  </RelyingParty>
  <ReleasePolicyEngine>
    <ArpRepository implementation="edu.internet2.middleware.shibboleth.aa.arp.provider.FileSystemArpRepository">
      <Path>file:@DIR@/arps/</Path>
    </ArpRepository>
  </ReleasePolicyEngine>
  <Logging>
    <ErrorLog level="WARN" location="file:@DIR@/data/error.log"/>
    <TransactionLog location="file:@DIR@/data/access.log"/>
  </Logging>
  <NameMapping xmlns="urn:mace:shibboleth:namemapper:1.0" id="handles" format="urn:mace:shibboleth:1.0:nameIdentifier"
      type="SharedMemoryShibHandle" handleTTL="1800"/>
  <ArtifactMapper implementation="edu.internet2.middleware.shibboleth.artifact.provider.MemoryArtifactMapper"/>
  <Credentials xmlns="urn:mace:shibboleth:credentials:1.0">
    <FileResolver Id="main">
      <Key format="PEM"><Path>file:@DIR@/credentials/signing.key</Path></Key>
      <Certificate format="PEM"><Path>file:@DIR@/credentials/signing.crt</Path></Certificate>
    </FileResolver>
  </Credentials>
  <ProtocolHandler implementation="edu.internet2.middleware.shibboleth.idp.provider.ShibbolethV1SSOHandler">
    <Location>https?://[^:/]+(:(443|80))?/shibboleth-idp/SSO</Location>
  </ProtocolHandler>
  <MetadataProvider type="edu.internet2.middleware.shibboleth.metadata.provider.XMLMetadata" uri="file:@DIR@/metadata"/>
  <MetadataProvider type="edu.internet2.middleware.shibboleth.metadata.provider.XMLMetadata">
    <EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" Name="urn:example:others">
      <EntityDescriptor entityID="https://other.example.org">
        <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:1.1:protocol">
          @KEY@
          <AssertionConsumerService index="1" Binding="urn:oasis:names:tc:SAML:1.0:profiles:browser-post" Location="https://other.example.org/POST"/>
        </SPSSODescriptor>
      </EntityDescriptor>
    </EntitiesDescriptor>
  </MetadataProvider>
</IdPConfig>
