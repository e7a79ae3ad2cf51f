# Vivado constraints for banked or its AXI4-Stream wrapper, whichever is the top, out of context:
#   read_xdc -mode out_of_context banked.xdc
# Inside a larger design, leave this file out: that design's clock times the core.
create_clock -name clk -period 25.0 [get_ports clk_i]
set_input_delay -clock clk 5.0 [get_ports -quiet {rst_ni* clk_en_i* valid_i* y_re_i* y_im_i* matrix_i* tag_i* load_i* w_re_i* w_im_i* load_matrix_i* load_row_i* row_gain_i* power_saving_i* y_threshold_i* w_threshold_i* s_axis_tvalid* s_axis_tdata* s_axis_tdest* s_axis_tid* s_axis_tlast* s_axis_w_tvalid* s_axis_w_tdata* s_axis_w_tdest* s_axis_w_tuser* m_axis_tready*}]
set_output_delay -clock clk 5.0 [all_outputs]
