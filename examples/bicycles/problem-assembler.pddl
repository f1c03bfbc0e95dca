; What the assembler knows. No other firm reads this file.
(define (problem sixty-bicycles)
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
    (= (delivered tourer town-shop) 0) (= (delivered tourer coast-shop) 0)
    (= (delivered racer town-shop) 0) (= (delivered racer coast-shop) 0)
    (= (delivered mountain-bike town-shop) 0) (= (delivered mountain-bike coast-shop) 0)
    (= (received assembler steel-frame) 0) (= (received assembler alloy-frame) 0)
    (= (received assembler road-wheels) 0) (= (received assembler trail-wheels) 0)
    (= (finished assembler tourer) 0) (= (finished assembler racer) 0)
    (= (finished assembler mountain-bike) 0)
    ; Its dock takes just these goods.
    (= (on-dock steel-frame assembler-dock) 0)
    (= (on-dock alloy-frame assembler-dock) 0)
    (= (on-dock road-wheels assembler-dock) 0)
    (= (on-dock trail-wheels assembler-dock) 0)
    (= (on-dock tourer assembler-dock) 0)
    (= (on-dock racer assembler-dock) 0)
    (= (on-dock mountain-bike assembler-dock) 0)

    (works-at assembler assembler-dock)
    (buys assembler steel-frame) (buys assembler alloy-frame)
    (buys assembler road-wheels) (buys assembler trail-wheels)
    ; The bill of materials. The models compete for alloy frames and for road wheels.
    (made-of assembler tourer steel-frame road-wheels) (= (assembly-cost tourer) 5)
    (made-of assembler racer alloy-frame road-wheels) (= (assembly-cost racer) 7)
    (made-of assembler mountain-bike alloy-frame trail-wheels) (= (assembly-cost mountain-bike) 6))

  ; The orders: each shop wants ten bicycles of each model.
  (:goal (and (>= (delivered tourer town-shop) 10) (>= (delivered tourer coast-shop) 10)
              (>= (delivered racer town-shop) 10) (>= (delivered racer coast-shop) 10)
              (>= (delivered mountain-bike town-shop) 10)
              (>= (delivered mountain-bike coast-shop) 10)))

  (:metric minimize (total-cost)))
