<TodaysMarket>
  <DiscountingCurves id="default">
    <DiscountingCurve currency="EUR">Yield/EUR/FLAT</DiscountingCurve>
  </DiscountingCurves>
  <IndexForwardingCurves id="default">
    <Index name="EUR-FLAT-6M">Yield/EUR/FLAT</Index>
  </IndexForwardingCurves>
  <SwapIndexCurves id="default">
    <SwapIndex name="EUR-CMS-1Y"><Discounting>EUR-FLAT-6M</Discounting></SwapIndex>
  </SwapIndexCurves>
  <SwaptionVolatilities id="default">
    <SwaptionVolatility currency="EUR">SwaptionVolatility/EUR/UNUSED</SwaptionVolatility>
  </SwaptionVolatilities>
</TodaysMarket>
