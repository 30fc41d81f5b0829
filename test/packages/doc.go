// Package packages tests ubidir as its users install it. Run it with make interop-packages.
package packages
