# Writes the man page `page` from the help of `binary`, which comes from the table of settings.
execute_process(COMMAND ${binary} --help OUTPUT_VARIABLE help
                COMMAND_ERROR_IS_FATAL ANY)
string(REPLACE "\\" "\\e" help "${help}")
string(REGEX REPLACE "\n([.'])" "\n\\\\&\\1" help "${help}")
string(REGEX REPLACE "^Usage: ([^\n]*(\n +voxeld [^\n]*)*)\n"
       ".SH SYNOPSIS\n.nf\n\\1\n.fi\n.SH DESCRIPTION\n" help "${help}")
string(REGEX REPLACE "\n\n(  --data )" "\n.SH OPTIONS\n\\1" help "${help}")
string(REGEX REPLACE "\n  (--[a-z0-9-]+)" "\n.TP\n\\\\fB\\1\\\\fR" help "${help}")
string(REGEX REPLACE "\n +" "\n" help "${help}")
string(REPLACE "\n\n" "\n.PP\n" help "${help}")
string(REPLACE "-" "\\-" help "${help}")
file(WRITE ${page} ".TH VOXELD 1 \"\" \"voxeld ${version}\"
.SH NAME
voxeld \\- a network voxel storage server
${help}.SH EXIT STATUS
0 on success, 1 on failure or damage, 2 for a wrong command or setting.
.SH FILES
The Debian package's service reads /etc/voxeld/voxeld.ini and keeps worlds in /var/lib/voxeld.
.SH SEE ALSO
The manual in share/doc/voxeld under the installation's prefix.
")
