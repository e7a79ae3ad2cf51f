# The script of FuseSoC's target synth: b_vp_min as Yosys's generic gates.
# For a technology, put its own command, such as synth_ecp5, in the place of synth.
yosys -import
source edalize_yosys_procs.tcl
read_files
yosys synth -top $top
yosys check -assert
yosys write_verilog -noattr $name.v
