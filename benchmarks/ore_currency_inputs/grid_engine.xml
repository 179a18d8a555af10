<PricingEngines>
  <Product type="BermudanSwaption">
    <Model>LGM</Model>
    <ModelParameters>
      <Parameter name="Calibration">None</Parameter>
      <Parameter name="CalibrationStrategy">None</Parameter>
      <Parameter name="ReversionType">HullWhite</Parameter>
      <Parameter name="Reversion">$eur_mean_reversion</Parameter>
      <Parameter name="VolatilityType">HullWhite</Parameter>
      <Parameter name="Volatility">$eur_volatility</Parameter>
      <Parameter name="Tolerance">1</Parameter>
    </ModelParameters>
    <Engine>Grid</Engine>
    <EngineParameters>
      <Parameter name="sx">5</Parameter>
      <Parameter name="nx">30</Parameter>
      <Parameter name="sy">5</Parameter>
      <Parameter name="ny">30</Parameter>
    </EngineParameters>
  </Product>
  <Product type="Swap">
    <Model>DiscountedCashflows</Model><ModelParameters/>
    <Engine>DiscountingSwapEngine</Engine><EngineParameters/>
  </Product>
  <Product type="CrossCurrencySwap">
    <Model>DiscountedCashflows</Model><ModelParameters/>
    <Engine>DiscountingCrossCurrencySwapEngine</Engine><EngineParameters/>
  </Product>
  <Product type="FxOption">
    <Model>GarmanKohlhagen</Model><ModelParameters/>
    <Engine>AnalyticEuropeanEngine</Engine><EngineParameters/>
  </Product>
</PricingEngines>
