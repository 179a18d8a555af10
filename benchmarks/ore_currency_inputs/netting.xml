<NettingSetDefinitions>
  <NettingSet>
    <NettingSetId>book</NettingSetId>
    <ActiveCSAFlag>false</ActiveCSAFlag>
  </NettingSet>
</NettingSetDefinitions>
