<SPConfig xmlns="urn:mace:shibboleth:target:config:1.0">
  <Local>
    <RequestMapProvider type="edu.internet2.middleware.shibboleth.sp.provider.NativeRequestMapProvider">
      <RequestMap applicationId="default">
        <Host name="127.0.0.1" authType="shibboleth">
          <Path name="staffonly" requireSession="true"/>
          <Path name="studentonly" requireSession="true"/>
          <Path name="secure" requireSession="true"/>
          <Path name="deposit" requireSession="true"/>
          <Path name="vault" requireSession="true" authnContextClassRef="https://refeds.org/profile/mfa"/>
        </Host>
      </RequestMap>
    </RequestMapProvider>
  </Local>
</SPConfig>
