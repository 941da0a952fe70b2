# Draws Debye and Hueckel's formulas through the points of debye.yaml. In that run's output folder:
#     gnuplot PATH/debye.gp
set terminal pngcairo size 760,440 font 'sans,11' noenhanced
set output 'debye.png'
set datafile separator ','
set grid linetype 1 linecolor '#e4e4e4'
set tics nomirror
set xlabel 'k'
set ylabel 'S(k)'
set key center right
s(k) = 2/(k**2 + 4)
pair(a, b) = strcol(6) eq a && strcol(7) eq b ? column(4) : NaN
plot [0:5.7] [0:1.05] 1 - s(x) linewidth 2 linecolor '#999999' title 'the formulas', s(x) linewidth 2 linecolor '#999999' notitle, \
    'case-0/spectrum.csv' skip 1 using 1:(pair('cation', 'cation')):(2*$5) with yerrorbars pointtype 7 pointsize 0.6 \
    linecolor '#0072B2' title 'like ions, with two standard errors', \
    '' skip 1 using 1:(pair('cation', 'anion')):(2*$5) with yerrorbars pointtype 7 pointsize 0.6 \
    linecolor '#D55E00' title 'unlike ions'
