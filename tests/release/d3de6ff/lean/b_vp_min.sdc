# Timing constraints for b_vp_min or its AXI4-Stream wrapper, whichever is the top.
# Set the period and the I/O share to suit your chip.
# OpenSTA only checks set_units, and has a command of its own to change them.
if {[info commands set_cmd_units] ne ""} { set_cmd_units -time ns }
set_units -time ns
set period 25.0
set io_delay [expr {0.2 * $period}]

create_clock -name clk -period $period [get_ports clk_i]
set data_inputs [get_ports -quiet {rst_ni* valid_i* lw_i* x_re_i* x_im_i* power_saving_i* y_threshold_i* w_threshold_i* s_axis_tvalid* s_axis_tdata* s_axis_tuser* m_axis_tready*}]
set_input_delay -clock clk $io_delay $data_inputs
set_output_delay -clock clk $io_delay [all_outputs]
