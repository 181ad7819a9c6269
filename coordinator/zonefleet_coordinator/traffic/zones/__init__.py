"""Zone control: the rules of Li and others (2016) on one-way lanes, and their emergencies.

The rules themselves are in `zonefleet_core.site.traffic`.

| module      | job                                                                    |
|-------------|------------------------------------------------------------------------|
| grants      | Puts claims to the rules, and again when a refusal may have ended.     |
| emergencies | Halts vehicles and changes the layout when wrecks come and go.         |
| isolation   | Works out the layout round a set of wrecks, as a patch of `patching`.  |
| reseating   | Works out what each vehicle holds in such a layout.                    |
| closures    | Routes vehicles round closed lanes.                                    |
| newcomers   | Admits vehicles that already stand on a lane.                          |
| scheme      | Ties these to the coordinator.                                         |
"""
