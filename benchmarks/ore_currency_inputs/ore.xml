<ORE>
  <Setup>
    <Parameter name="asofDate">$today</Parameter>
    <Parameter name="inputPath">.</Parameter>
    <Parameter name="outputPath">.</Parameter>
    <Parameter name="logFile">log.txt</Parameter>
    <Parameter name="logMask">7</Parameter>
    <Parameter name="nThreads">1</Parameter>
    <Parameter name="observationModel">Disable</Parameter>
    <Parameter name="marketDataFile">quotes.txt</Parameter>
    <Parameter name="conventionsFile">conventions.xml</Parameter>
    <Parameter name="curveConfigFile">curves.xml</Parameter>
    <Parameter name="marketConfigFile">market.xml</Parameter>
    <Parameter name="portfolioFile">trades.xml</Parameter>
    <Parameter name="pricingEnginesFile">grid_engine.xml</Parameter>
  </Setup>
  <Analytics>
    <Analytic type="simulation">
      <Parameter name="active">Y</Parameter>
      <Parameter name="amc">Y</Parameter>
      <Parameter name="amcTradeTypes">Swap,Swaption,FxOption</Parameter>
      <Parameter name="amcPricingEnginesFile">amc_engine.xml</Parameter>
      <Parameter name="pricingEnginesFile">grid_engine.xml</Parameter>
      <Parameter name="simulationConfigFile">simulation.xml</Parameter>
      <Parameter name="baseCurrency">EUR</Parameter>
    </Analytic>
    <Analytic type="xva">
      <Parameter name="active">Y</Parameter>
      <Parameter name="csaFile">netting.xml</Parameter>
      <Parameter name="baseCurrency">EUR</Parameter>
      <Parameter name="exposureProfiles">Y</Parameter>
      <Parameter name="exposureProfilesByTrade">N</Parameter>
      <Parameter name="quantile">0.95</Parameter>
      <Parameter name="cva">N</Parameter>
    </Analytic>
  </Analytics>
</ORE>
