#Requires -Version 7.4
# Calls a command over HTTP, or with no URL by spawning the server, which needs `cmdwire` on the PATH:
#   ./call.ps1 -Name 'Ada Lovelace' -Url http://127.0.0.1:7707
param([string] $Name, [string] $Url)
$ErrorActionPreference = 'Stop'

$arguments = @{ name = $Name; age = 36 }

if ($Url) {
    # Without -SkipHttpErrorCheck a refusal throws, with its envelope as text in $_.ErrorDetails.Message.
    $reply = Invoke-RestMethod "$Url/commands/adduser" -Method Post -SkipHttpErrorCheck `
        -ContentType 'application/json' -Body (ConvertTo-Json $arguments -Depth 64)
} else {
    # -Compress keeps a request on one line. One server takes any number of them.
    $request = ConvertTo-Json @{ command = 'adduser'; args = $arguments } -Depth 64 -Compress
    $reply = $request | cmdwire stdio | ConvertFrom-Json
    if (-not $reply) { throw "The server exited with status $LASTEXITCODE." }
}

ConvertTo-Json $reply -Depth 64 -Compress -EscapeHandling EscapeNonAscii
exit [int]($reply.status -eq 'error')
