<?xml version="1.0" encoding="UTF-8"?>
<!-- Where attributes come from. Nothing here is sent until an ARP permits it.
     This file holds the salt: keep it private, and back it up. -->
<AttributeResolver xmlns="urn:mace:shibboleth:resolver:1.0" xmlns:beadle="urn:beadle:config:1.0">

  <!-- People log in against this connector too. For a private certificate
       authority, add beadle:caFile="credentials/ldap-ca.pem". -->
  <JNDIDirectoryDataConnector id="directory" useStartTls="{{.StartTLS}}">
    <Search filter="(uid=%PRINCIPAL%)">
      <Controls searchScope="SUBTREE_SCOPE"/>
    </Search>
    <!-- For failover, list several URLs divided by spaces. -->
    <Property name="java.naming.provider.url" value="{{html .LDAPURL}}"/>
{{- if .BindDN}}
    <Property name="java.naming.security.principal" value="{{html .BindDN}}"/>
    <Property name="java.naming.security.credentials" beadle:file="credentials/ldap-password"/>
{{- end}}
  </JNDIDirectoryDataConnector>

  <!-- An opaque identifier, different at each service. Changing the salt, or a
       person's uid, changes it, and they lose their account at the service. -->
  <PersistentIDAttributeDefinition id="urn:mace:dir:attribute-def:eduPersonTargetedID" scope="{{.Scope}}" sourceName="uid">
    <DataConnectorDependency requires="directory"/>
    <Salt>{{.Salt}}</Salt>
  </PersistentIDAttributeDefinition>

  <!-- uid@scope. If the directory holds eduPersonPrincipalName, remove sourceName. -->
  <SimpleAttributeDefinition id="urn:mace:dir:attribute-def:eduPersonPrincipalName" sourceName="uid" smartScope="{{.Scope}}">
    <DataConnectorDependency requires="directory"/>
  </SimpleAttributeDefinition>

  <SimpleAttributeDefinition id="urn:mace:dir:attribute-def:eduPersonScopedAffiliation" smartScope="{{.Scope}}">
    <AttributeDependency requires="urn:mace:dir:attribute-def:eduPersonAffiliation"/>
  </SimpleAttributeDefinition>

  <!-- Each of these copies the directory attribute named at the end of its id. -->
  <SimpleAttributeDefinition id="urn:mace:dir:attribute-def:eduPersonAffiliation">
    <DataConnectorDependency requires="directory"/>
  </SimpleAttributeDefinition>
  <SimpleAttributeDefinition id="urn:mace:dir:attribute-def:eduPersonEntitlement">
    <DataConnectorDependency requires="directory"/>
  </SimpleAttributeDefinition>
  <SimpleAttributeDefinition id="urn:mace:dir:attribute-def:mail">
    <DataConnectorDependency requires="directory"/>
  </SimpleAttributeDefinition>
  <SimpleAttributeDefinition id="urn:mace:dir:attribute-def:displayName">
    <DataConnectorDependency requires="directory"/>
  </SimpleAttributeDefinition>
  <SimpleAttributeDefinition id="urn:mace:dir:attribute-def:cn">
    <DataConnectorDependency requires="directory"/>
  </SimpleAttributeDefinition>
  <SimpleAttributeDefinition id="urn:mace:dir:attribute-def:givenName">
    <DataConnectorDependency requires="directory"/>
  </SimpleAttributeDefinition>
  <SimpleAttributeDefinition id="urn:mace:dir:attribute-def:sn">
    <DataConnectorDependency requires="directory"/>
  </SimpleAttributeDefinition>
  <SimpleAttributeDefinition id="urn:mace:dir:attribute-def:uid">
    <DataConnectorDependency requires="directory"/>
  </SimpleAttributeDefinition>
</AttributeResolver>
