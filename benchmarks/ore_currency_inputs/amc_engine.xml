<PricingEngines>
  <Product type="BermudanSwaption">
    <Model>LGM</Model><ModelParameters/>
    <Engine>AMC</Engine>$amc_parameters
  </Product>
  <Product type="Swap">
    <Model>CrossAssetModel</Model><ModelParameters/>
    <Engine>AMC</Engine>$amc_parameters
  </Product>
  <Product type="CrossCurrencySwap">
    <Model>CrossAssetModel</Model><ModelParameters/>
    <Engine>AMC</Engine>$amc_parameters
  </Product>
  <Product type="FxOption">
    <Model>CrossAssetModel</Model><ModelParameters/>
    <Engine>AMC</Engine>$amc_parameters
  </Product>
</PricingEngines>
