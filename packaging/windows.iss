; An Inno Setup script that wraps dist\primordia in an installer. It is untried.
;   iscc /DVersion=0.2.0 packaging\windows.iss

#define Studio "{app}\primordia-studio.exe"

[Setup]
AppName=Primordia
AppVersion={#Version}
DefaultDirName={autopf}\Primordia
DisableProgramGroupPage=yes
PrivilegesRequired=lowest
ArchitecturesAllowed=x64compatible
ArchitecturesInstallIn64BitMode=x64compatible
ChangesAssociations=yes
UninstallDisplayIcon={#Studio}
OutputDir=..\dist
OutputBaseFilename=primordia-setup

[Files]
Source: "..\dist\primordia\*"; DestDir: "{app}"; Flags: recursesubdirs ignoreversion

[Icons]
Name: "{autoprograms}\Primordia"; Filename: "{#Studio}"

[Registry]
Root: HKA; Subkey: "Software\Classes\Primordia.Model"; ValueType: string; ValueData: "Primordia model"; Flags: uninsdeletekey
Root: HKA; Subkey: "Software\Classes\Primordia.Model\DefaultIcon"; ValueType: string; ValueData: "{#Studio},0"
Root: HKA; Subkey: "Software\Classes\Primordia.Model\shell\open\command"; ValueType: string; ValueData: """{#Studio}"" ""%1"""
Root: HKA; Subkey: "Software\Classes\.lpy\OpenWithProgids"; ValueType: string; ValueName: "Primordia.Model"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.l\OpenWithProgids"; ValueType: string; ValueName: "Primordia.Model"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.mapl\OpenWithProgids"; ValueType: string; ValueName: "Primordia.Model"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.lattice\OpenWithProgids"; ValueType: string; ValueName: "Primordia.Model"; Flags: uninsdeletevalue
