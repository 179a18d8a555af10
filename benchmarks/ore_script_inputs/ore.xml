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
    <Parameter name="portfolioFile">$trade.xml</Parameter>
    <Parameter name="pricingEnginesFile">engine.xml</Parameter>
  </Setup>
  <Analytics>
    <Analytic type="npv">
      <Parameter name="active">Y</Parameter>
      <Parameter name="baseCurrency">EUR</Parameter>
      <Parameter name="outputFileName">npv.csv</Parameter>
    </Analytic>
  </Analytics>
</ORE>
