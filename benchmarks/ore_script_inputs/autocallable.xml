<Portfolio>
  <Trade id="autocallable">
    <TradeType>ScriptedTrade</TradeType>
    <Envelope><CounterParty>other</CounterParty><NettingSetId>book</NettingSetId></Envelope>
    <ScriptedTradeData>
      <Script>
        <Code><![CDATA[
          NUMBER d, a, worst, alive;
          alive = 1;
          FOR d IN (1, SIZE(Days), 1) DO
            worst = Shares[1](Days[d]);
            FOR a IN (2, SIZE(Shares), 1) DO
              worst = min(worst, Shares[a](Days[d]));
            END;
            IF worst >= 70 THEN
              Value = Value + PAY(2 * alive, Days[d], Days[d], Euro);
            END;
            IF worst >= 100 THEN
              Value = Value + PAY(100 * alive, Days[d], Days[d], Euro);
              alive = 0;
            END;
          END;
          IF worst > 60 THEN
            worst = 100;
          END;
          Value = Value + PAY(worst * alive, Days[SIZE(Days)], Days[SIZE(Days)], Euro);
        ]]></Code>
        <NPV>Value</NPV>
      </Script>
      <Data>
        <Event>
          <Name>Days</Name>
          <ScheduleData><Dates><Calendar>NullCalendar</Calendar><Dates>$dates</Dates></Dates></ScheduleData>
        </Event>
        <Index><Name>Shares</Name><Values>$shares</Values></Index>
        <Currency><Name>Euro</Name><Value>EUR</Value></Currency>
      </Data>
    </ScriptedTradeData>
  </Trade>
</Portfolio>
