# Draws the random-phase formula through the points of structure-factor.yaml. In that run's output folder:
#     gnuplot PATH/structure-factor.gp
set terminal pngcairo size 760,440 font 'sans,11' noenhanced
set output 'random-phase.png'
set datafile separator ','
set grid linetype 1 linecolor '#e4e4e4'
set tics nomirror
set xlabel 'k'
set ylabel 'S(k)'
set samples 400
plot [0.01:13] [0:3.2] 1/(1 + 3*sin(x)/x) linewidth 2 linecolor '#D55E00' title '1/(1 + 3 sin(k)/k)', \
    'case-0/spectrum.csv' skip 1 using 1:4:(2*$5) with yerrorbars pointtype 7 pointsize 0.6 linecolor '#0072B2' \
    title 'dkdg, with two standard errors'
