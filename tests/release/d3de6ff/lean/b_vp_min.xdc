# Vivado constraints for b_vp_min or its AXI4-Stream wrapper, whichever is the top, out of context:
#   read_xdc -mode out_of_context b_vp_min.xdc
# Inside a larger design, leave this file out: that design's clock times the core.
create_clock -name clk -period 25.0 [get_ports clk_i]
set_input_delay -clock clk 5.0 [get_ports -quiet {rst_ni* valid_i* lw_i* x_re_i* x_im_i* power_saving_i* y_threshold_i* w_threshold_i* s_axis_tvalid* s_axis_tdata* s_axis_tuser* m_axis_tready*}]
set_output_delay -clock clk 5.0 [all_outputs]
