; What the assembler knows. No other firm reads this file.
(define (problem six-bicycles)
  (:domain bicycles)

  (:objects
    steel-tubes alloy-tubes steel-frame alloy-frame road-wheels trail-wheels - goods
    tourer racer mountain-bike - bicycle
    budget-dock prime-dock spoke-dock rim-dock framer-dock assembler-dock - dock
    town-shop coast-shop - shop
    (:private
      assembler - bicycle-maker))

  (:init
    (= (total-cost) 0)
    (works-at assembler assembler-dock)
    (buys assembler steel-frame) (buys assembler alloy-frame)
    (buys assembler road-wheels) (buys assembler trail-wheels)
    ; The bill of materials. The models compete for alloy frames and for road wheels.
    (made-of assembler tourer steel-frame road-wheels) (= (assembly-cost tourer) 5)
    (made-of assembler racer alloy-frame road-wheels) (= (assembly-cost racer) 7)
    (made-of assembler mountain-bike alloy-frame trail-wheels) (= (assembly-cost mountain-bike) 6))

  ; The orders: each shop wants one bicycle of each model.
  (:goal (and (delivered tourer town-shop) (delivered tourer coast-shop)
              (delivered racer town-shop) (delivered racer coast-shop)
              (delivered mountain-bike town-shop) (delivered mountain-bike coast-shop)))

  (:metric minimize (total-cost)))
