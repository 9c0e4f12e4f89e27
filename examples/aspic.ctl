"Simulated stock: two years of quota, then a lower F"
"aspic.bio"
"XX"
BC 0       ## bias-corrected limits, not smoothed
0          ## years to leave off plots
5          ## years to project
1400  Y
1300  Y
0.8   F    ## times the F of the last data year
0.8   F
0.8   F
