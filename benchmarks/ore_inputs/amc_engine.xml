<PricingEngines>
  <Product type="BermudanSwaption">
    <Model>LGM</Model>
    <ModelParameters/>
    <Engine>AMC</Engine>
    <EngineParameters>
      <Parameter name="Training.Samples">$training_paths</Parameter>
      <Parameter name="Training.Sequence">MersenneTwisterAntithetic</Parameter>
      <Parameter name="Training.Seed">1</Parameter>
      <Parameter name="Training.BasisFunction">Monomial</Parameter>
      <Parameter name="Training.BasisFunctionOrder">6</Parameter>
      <Parameter name="Pricing.Samples">0</Parameter>
      <Parameter name="Pricing.Sequence">MersenneTwister</Parameter>
      <Parameter name="Pricing.Seed">2</Parameter>
      <Parameter name="BrownianBridgeOrdering">Steps</Parameter>
      <Parameter name="SobolDirectionIntegers">JoeKuoD7</Parameter>
      <Parameter name="MinObsDate">true</Parameter>
    </EngineParameters>
  </Product>
  <Product type="Swap">
    <Model>DiscountedCashflows</Model><ModelParameters/>
    <Engine>DiscountingSwapEngine</Engine><EngineParameters/>
  </Product>
</PricingEngines>
