<PricingEngines>
  <Product type="ScriptedTrade">
    <Model>Generic</Model>
    <ModelParameters>
      <Parameter name="Model">BlackScholes</Parameter>
      <Parameter name="Calibration">ATM</Parameter>
      <Parameter name="BaseCcy">EUR</Parameter>
      <Parameter name="EnforceBaseCcy">false</Parameter>
      <Parameter name="FullDynamicFx">false</Parameter>
      <Parameter name="GridCoarsening"/>
    </ModelParameters>
    <Engine>Generic</Engine>
    <EngineParameters>
      <Parameter name="Engine">MC</Parameter>
      <Parameter name="Samples">$paths</Parameter>
      <Parameter name="RegressionOrder">2</Parameter>
      <!-- No steps between the trade's own dates: under Black-Scholes they would only slow it. -->
      <Parameter name="TimeStepsPerYear">0</Parameter>
      <Parameter name="Interactive">false</Parameter>
    </EngineParameters>
  </Product>
</PricingEngines>
