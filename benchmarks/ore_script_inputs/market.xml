<TodaysMarket>
  <DiscountingCurves id="default">
    <DiscountingCurve currency="EUR">Yield/EUR/FLAT</DiscountingCurve>
  </DiscountingCurves>
  <EquityCurves id="default">$equity_curve_names</EquityCurves>
  <EquityVolatilities id="default">$equity_volatility_names</EquityVolatilities>
  <Correlations id="default">$correlation_names</Correlations>
</TodaysMarket>
