<TodaysMarket>
  <DiscountingCurves id="default">
    <DiscountingCurve currency="EUR">Yield/EUR/EUR-FLAT</DiscountingCurve>
    <DiscountingCurve currency="USD">Yield/USD/USD-FLAT</DiscountingCurve>
  </DiscountingCurves>
  <IndexForwardingCurves id="default">
    <Index name="EUR-FLAT-6M">Yield/EUR/EUR-FLAT</Index>
    <Index name="USD-FLAT-3M">Yield/USD/USD-FLAT</Index>
  </IndexForwardingCurves>
  <SwapIndexCurves id="default">
    <SwapIndex name="EUR-CMS-1Y"><Discounting>EUR-FLAT-6M</Discounting></SwapIndex>
    <SwapIndex name="USD-CMS-1Y"><Discounting>USD-FLAT-3M</Discounting></SwapIndex>
  </SwapIndexCurves>
  <SwaptionVolatilities id="default">
    <SwaptionVolatility currency="EUR">SwaptionVolatility/EUR/EUR-UNUSED</SwaptionVolatility>
    <SwaptionVolatility currency="USD">SwaptionVolatility/USD/USD-UNUSED</SwaptionVolatility>
  </SwaptionVolatilities>
  <FxSpots id="default"><FxSpot pair="USDEUR">FX/USD/EUR</FxSpot></FxSpots>
  <FxVolatilities id="default"><FxVolatility pair="USDEUR">FXVolatility/USD/EUR/USDEUR</FxVolatility></FxVolatilities>
</TodaysMarket>
