<Simulation>
  <Parameters>
    <Grid>$quarters,3M</Grid>
    <Calendar>NullCalendar</Calendar>
    <DayCounter>A365F</DayCounter>
    <Samples>$paths</Samples>
    <Sequence>$sequence</Sequence>
    <Seed>$seed</Seed>
  </Parameters>
  <CrossAssetModel>
    <DomesticCcy>EUR</DomesticCcy>
    <Currencies><Currency>EUR</Currency><Currency>USD</Currency></Currencies>
    <Discretization>Exact</Discretization>
    <BootstrapTolerance>1</BootstrapTolerance>
    <InterestRateModels>
      <LGM ccy="EUR">
        <CalibrationType>None</CalibrationType>
        <Reversion>
          <ReversionType>HullWhite</ReversionType>
          <InitialValue>$eur_mean_reversion</InitialValue>
          <Calibrate>N</Calibrate><ParamType>Constant</ParamType><TimeGrid/>
        </Reversion>
        <Volatility>
          <VolatilityType>HullWhite</VolatilityType>
          <InitialValue>$eur_volatility</InitialValue>
          <Calibrate>N</Calibrate><ParamType>Constant</ParamType><TimeGrid/>
        </Volatility>
        <ParameterTransformation><ShiftHorizon>0</ShiftHorizon><Scaling>1</Scaling></ParameterTransformation>
      </LGM>
      <LGM ccy="USD">
        <CalibrationType>None</CalibrationType>
        <Reversion>
          <ReversionType>HullWhite</ReversionType>
          <InitialValue>$usd_mean_reversion</InitialValue>
          <Calibrate>N</Calibrate><ParamType>Constant</ParamType><TimeGrid/>
        </Reversion>
        <Volatility>
          <VolatilityType>HullWhite</VolatilityType>
          <InitialValue>$usd_volatility</InitialValue>
          <Calibrate>N</Calibrate><ParamType>Constant</ParamType><TimeGrid/>
        </Volatility>
        <ParameterTransformation><ShiftHorizon>0</ShiftHorizon><Scaling>1</Scaling></ParameterTransformation>
      </LGM>
    </InterestRateModels>
    <ForeignExchangeModels>
      <CrossCcyLGM foreignCcy="USD">
        <DomesticCcy>EUR</DomesticCcy>
        <CalibrationType>None</CalibrationType>
        <Sigma>
          <InitialValue>$fx_volatility</InitialValue>
          <Calibrate>N</Calibrate><ParamType>Constant</ParamType><TimeGrid/>
        </Sigma>
      </CrossCcyLGM>
    </ForeignExchangeModels>
    <InstantaneousCorrelations>
      <Correlation factor1="IR:EUR" factor2="IR:USD">$eur_with_usd</Correlation>
      <Correlation factor1="IR:EUR" factor2="FX:USDEUR">$eur_with_fx</Correlation>
      <Correlation factor1="IR:USD" factor2="FX:USDEUR">$usd_with_fx</Correlation>
    </InstantaneousCorrelations>
  </CrossAssetModel>
  <Market>
    <BaseCurrency>EUR</BaseCurrency>
    <Currencies><Currency>EUR</Currency><Currency>USD</Currency></Currencies>
    <YieldCurves><Configuration><Tenors>1Y,10Y</Tenors></Configuration></YieldCurves>
    <Indices><Index>EUR-FLAT-6M</Index><Index>USD-FLAT-3M</Index></Indices>
  </Market>
</Simulation>
