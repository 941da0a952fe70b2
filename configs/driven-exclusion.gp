# Draws Spohn's covariance through the points of driven-exclusion.yaml. In that run's output folder:
#     gnuplot PATH/driven-exclusion.gp
set terminal pngcairo size 760,440 font 'sans,11' noenhanced
set output 'correlations.png'
set datafile separator ','
set grid linetype 1 linecolor '#e4e4e4'
set tics nomirror
set xlabel 'y'
set ylabel 'covariance with the place 0.35'
set key bottom right
set samples 401
place(moment) = (moment[5:5] + 0.5)/10
plot [0:1] [-0.16:0] -0.64*(x < 0.35 ? x*0.65 : 0.35*(1 - x)) linewidth 2 linecolor '#D55E00' title 'the formula', \
    'moments.csv' skip 1 using (place(strcol(7))):8:(2*$9) with yerrorbars pointtype 7 pointsize 0.8 linecolor '#0072B2' \
    title 'dkdg, with two standard errors'
