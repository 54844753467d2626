<?xml version="1.0"?>
<!-- The limits are those of SV-COMP. For its tasks, point the paths at a checkout of sv-benchmarks. -->
<benchmark tool="toolinfo.apoet" timelimit="15 min" memlimit="15 GB" cpuCores="4">
  <resultfiles>**/witness.*</resultfiles>
  <option name="--witness">witness.yml</option>

  <rundefinition name="unreach-call">
    <propertyfile>../../examples/svcomp/unreach-call.prp</propertyfile>
  </rundefinition>
  <rundefinition name="no-data-race">
    <propertyfile>../../examples/svcomp/no-data-race.prp</propertyfile>
  </rundefinition>
  <rundefinition name="valid-memsafety">
    <propertyfile>../../examples/svcomp/valid-memsafety.prp</propertyfile>
  </rundefinition>

  <tasks name="Examples">
    <includesfile>../../examples/svcomp/Examples.set</includesfile>
  </tasks>

  <columns>
    <column title="events">events</column>
    <column title="proved">proved</column>
  </columns>
</benchmark>
