//go:build gc && !purego

#include "textflag.h"

// func GuessOuter() Pos
// It has no frame, so BP is its caller's. A frame begins with the BP of the one around it, and
// the address to return to.
TEXT ·GuessOuter(SB), NOSPLIT|NOFRAME, $0-8
	MOVQ  (BP), AX
	TESTQ AX, AX
	JZ    done
	MOVQ  8(AX), AX

done:
	MOVQ AX, ret+0(FP)
	RET
