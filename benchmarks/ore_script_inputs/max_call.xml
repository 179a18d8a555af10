<Portfolio>
  <Trade id="max_call">
    <TradeType>ScriptedTrade</TradeType>
    <Envelope><CounterParty>other</CounterParty><NettingSetId>book</NettingSetId></Envelope>
    <ScriptedTradeData>
      <Script>
        <Code><![CDATA[
          NUMBER d, a, best, gain;
          FOR d IN (SIZE(Days), 1, -1) DO
            best = 0;
            FOR a IN (1, SIZE(Shares), 1) DO
              best = max(best, Shares[a](Days[d]));
            END;
            gain = PAY(max(best - 100, 0), Days[d], Days[d], Euro);
            IF d == SIZE(Days) THEN
              Value = gain;
            ELSE
              IF gain > 0 AND gain > NPV(Value, Days[d], gain > 0, best) THEN
                Value = gain;
              END;
            END;
          END;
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
