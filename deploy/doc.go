// Package deploy holds the tests of the packages, the unit and the deployment files.
package deploy
