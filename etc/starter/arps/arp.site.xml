<?xml version="1.0" encoding="UTF-8"?>
<!-- Who gets what. A value is released when some rule permits it and none denies it.
     "beadle resolve" shows the effect for one person at one service. -->
<AttributeReleasePolicy xmlns="urn:mace:shibboleth:arp:1.0" xmlns:beadle="urn:beadle:config:1.0">
  <Rule>
    <Description>Every service in metadata: nothing that names the person.</Description>
    <Target>
      <AnyTarget/>
    </Target>
    <Attribute name="urn:mace:dir:attribute-def:eduPersonScopedAffiliation">
      <AnyValue release="permit"/>
    </Attribute>
    <Attribute name="urn:mace:dir:attribute-def:eduPersonTargetedID">
      <AnyValue release="permit"/>
    </Attribute>
  </Rule>

  <!-- In a federation, each of these lines serves a whole category of services.
       Move it out of this comment to turn it on.
  <beadle:Bundle name="research-and-scholarship"/>
  <beadle:Bundle name="anonymous"/>
  <beadle:Bundle name="pseudonymous"/>
  <beadle:Bundle name="personalized"/>
  <beadle:Bundle name="code-of-conduct-v1"/>
  <beadle:Bundle name="code-of-conduct-v2"/>
  <beadle:Bundle name="subject-id-req"/>
  -->

  <!-- More for one service:
  <Rule>
    <Target>
      <Requester>https://sp.example.org/shibboleth</Requester>
    </Target>
    <Attribute name="urn:mace:dir:attribute-def:mail">
      <AnyValue release="permit"/>
    </Attribute>
  </Rule>
  -->
</AttributeReleasePolicy>
