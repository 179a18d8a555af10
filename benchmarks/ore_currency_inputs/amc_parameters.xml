<EngineParameters>
  <Parameter name="Training.Samples">$training_paths</Parameter>
  <Parameter name="Training.Sequence">$sequence</Parameter>
  <Parameter name="Training.Seed">$training_seed</Parameter>
  <Parameter name="Training.BasisFunction">Monomial</Parameter>
  <Parameter name="Training.BasisFunctionOrder">$degree</Parameter>
  <Parameter name="Pricing.Samples">0</Parameter>
  <Parameter name="Pricing.Sequence">MersenneTwister</Parameter>
  <Parameter name="Pricing.Seed">2</Parameter>
  <Parameter name="BrownianBridgeOrdering">Steps</Parameter>
  <Parameter name="SobolDirectionIntegers">JoeKuoD7</Parameter>
  <Parameter name="MinObsDate">true</Parameter>
</EngineParameters>
